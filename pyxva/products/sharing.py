"""Books that hold the same thing share one object, and so all that has been worked out about it.

A ticket leaves the model and most products as they were. An object is shared for as long as some book holds it.
"""

from collections.abc import Hashable
from weakref import WeakValueDictionary

from pyxva.models.model import MarketModel
from pyxva.products.product import Product

_models: WeakValueDictionary[str, MarketModel] = WeakValueDictionary()
_products: WeakValueDictionary[Hashable, Product] = WeakValueDictionary()


def shared_model(model: MarketModel) -> MarketModel:
    return _models.setdefault(model.key, model)


def shared_product(product: Product) -> Product:
    terms = product.terms_held
    return product if terms is None else _products.setdefault((type(product), product.model, terms), product)

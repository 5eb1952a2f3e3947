from tests.products.swaps.conftest import quantlib_is_left_as_found

__all__ = ["quantlib_is_left_as_found"]

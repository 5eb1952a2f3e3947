"""The sum of many European options on one underlying: a file for each kind of vol."""

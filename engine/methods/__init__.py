"""The methods of prediction, one a folder. `interface.py` says what each provides, and `registry.py` lists them."""

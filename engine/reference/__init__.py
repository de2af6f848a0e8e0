"""The plain backend, on river, filterpy and scipy. It states the method, and checks the compiled one."""

"""Files as people save them: flights, labels and TOML documents."""

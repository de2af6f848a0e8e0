"""The HTML reports: which charts and tables each one holds."""

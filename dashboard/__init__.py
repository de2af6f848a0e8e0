"""The web page, and the charts that reports share."""

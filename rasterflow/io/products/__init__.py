"""Sensor products: band files, with the metadata that names and calibrates them."""

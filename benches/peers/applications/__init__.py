"""Systems as simulation and analysis packages assemble them. catalogue.py lists them."""

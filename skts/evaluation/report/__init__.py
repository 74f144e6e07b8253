"""One HTML page about a forecast, to hand on."""

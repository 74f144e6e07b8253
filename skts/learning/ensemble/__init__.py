"""How the members' forecasts are weighed, and which members Auto fits."""

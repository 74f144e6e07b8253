"""What the network is told of a history, and the simple forecasts that it weighs.

Released weights depend on every number in this package. So a feature is never changed: a new one
goes after the others, where older weights give it no weight.
"""

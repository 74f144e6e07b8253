"""What the network is told of a history, and the simple forecasts that it weighs.

Released weights depend on every number in this package. Weights that need other features get a
package of their own.
"""

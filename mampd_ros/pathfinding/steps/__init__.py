"""One robot's path under the model `steps`."""

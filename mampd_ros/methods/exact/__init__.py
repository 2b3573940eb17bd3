"""The method `exact`: routing and pathfinding together, with a proof."""

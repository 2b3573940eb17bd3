"""Plain data: scenario, grid, problem and plan, with the validator and the errors."""

"""The node `mampd_planner`."""

"""From a scenario in metres to the places that robots can be on."""

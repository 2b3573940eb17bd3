"""From a floor or a lane file to vertices and ways."""

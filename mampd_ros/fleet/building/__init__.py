"""Works the doors, lifts and stations' devices for the robots, and sees to the alarm."""

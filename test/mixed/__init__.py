"""Sites and trials for fleets of several kinds."""

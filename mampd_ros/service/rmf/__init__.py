"""Our protocol for devices in the terms of Open-RMF, free of ROS types."""

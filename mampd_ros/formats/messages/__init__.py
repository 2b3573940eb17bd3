"""The JSON that travels in std_msgs/String and over HTTP. Each message is defined once."""

"""Floor that is given only while a condition holds, and the devices that it depends on."""

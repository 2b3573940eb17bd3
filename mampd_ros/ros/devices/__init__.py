"""The node that works doors, lifts and workcells which speak Open-RMF's messages."""

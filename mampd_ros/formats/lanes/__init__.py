"""Lane files of nav2, Open-RMF, openTCS and LIF."""

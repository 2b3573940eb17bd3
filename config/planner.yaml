# Every parameter of mampd_planner, at its default. All are read once, at the start.
# The site itself (map, robots, speeds, stations) is in the scenario file.
/**:
  ros__parameters:
    # SQLite file that outlives a crash; empty keeps orders in memory only
    journal: ""
    # the port of the HTTP API and the operator's page; 0 is off
    http_port: 0
    # their address; any but a loopback one needs the environment variable MAMPD_TOKEN
    http_host: 127.0.0.1
    # the frame of the map, items and paths
    map_frame: map
    # timed or steps; empty leaves it to the scenario
    model: ""
    # ttd (deliver soon), flowtime (drive little) or makespan
    objective: ttd
    # auto, vns-pbs or vns-ecbs
    method: auto
    # seconds for a plan while all robots stand
    time_limit: 2.0
    # seconds for a plan while robots drive
    replan_time_limit: 0.2
    # solver threads; 0 uses every core
    threads: 0
    # seed of the solver's random numbers
    seed: 0
    # headway between two robots, in the times that cell_size takes at max_speed
    safety_steps: 1
    # clock (preview: releases nothing), odom or amcl
    progress_source: clock
    # wait for <robot>/stop_result at each pick and drop
    confirm_stops: false
    # believe a pose that jumps, with no confirm_pose
    trust_jumps: false
    # orders within this many seconds are planned together
    batch_time: 0.1
    # seconds that an order waits for an unknown item
    item_wait: 5.0
    # seconds of waiting that equal one level of priority
    priority_time: 60.0
    # seconds without odometry after which a robot is silent
    pose_timeout: 2.0
    # seconds for which a stopped robot must be seen standing
    settle_time: 1.0
    # seconds without progress before a robot's work is moved
    stall_timeout: 30.0
    # seconds that a robot waits for a late one before a replan
    replan_delay: 5.0
    # days for which the journal keeps the detail of what happened
    history_days: 90.0

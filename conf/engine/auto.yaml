# Ray, unless the sweep is too short to repay its start-up.
name: auto
workers: null # the CPUs that this process may use
address: null

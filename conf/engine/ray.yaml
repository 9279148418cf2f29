name: ray
workers: null # the CPUs that this process may use, or all those of the cluster
address: null # HOST:PORT of a running cluster; by default a private Ray starts on this machine

# One core a job, in a Slurm job array. Add hydra.launcher.partition and .account as your site asks.
defaults:
  - submitit_slurm

cpus_per_task: 1
mem_gb: 2
timeout_min: 60
array_parallelism: 100
# A job that nears its time limit is queued again, and goes on from its checkpoint.
max_num_timeout: 10

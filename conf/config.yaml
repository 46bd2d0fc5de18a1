# The top-level keys and their defaults are in recycle/sweep/study/sweep_config.py; --cfg job prints them.
defaults:
  - schema
  - instance: sachsen_anhalt
  - variant: none
  - policy: stm
  - solver: native
  - router: split
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

hydra:
  # The sweep writes its own config.yaml, so Hydra needs no folder per run.
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${with_home:${output_dir}}/_multirun
    subdir: .
  help:
    app_name: python -m recycle.sweep
    header: |
      Simulates policies for waste collection over a grid of settings. For example:

        python -m recycle.sweep +experiment=beta
        python -m recycle.sweep instance=uk policy=stm policy.gamma=0.5
        python -m recycle.sweep name=mine policy=sts '+grid={instance.beta:[1.5,2]}'
        python -m recycle.sweep policy=myopic_m '+tune={policy.surplus:[0,0.5,1]}'
        python -m recycle.sweep instance.path=my_network dry_run=true
    footer: |
      docs/sweeps.md describes every key. --hydra-help lists Hydra's own flags.

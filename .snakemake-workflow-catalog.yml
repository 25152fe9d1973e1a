usage:
  mandatory-flags:
    desc: Give the configuration of your species set. Without one, the workflow runs its simulated example.
    flags: --configfile YOUR_SPECIES_SET.yaml
  software-stack-deployment:
    conda: true
    singularity: false
    singularity+conda: false
  report: false

# snakemake --cores N [--configfile CONFIGURATION]. Without a configuration it runs the example.
include: "workflow/Snakefile"


rule conscan:
    default_target: True
    input:
        rules.all.input,

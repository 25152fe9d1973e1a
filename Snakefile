# snakemake --cores N [--configfile CONFIGURATION]. Without a configuration it runs the example.
include: "workflow/Snakefile"


rule conscan:
    input:
        rules.all.input,
    default_target: True

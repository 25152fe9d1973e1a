# A whole real genome that runs on a laptop: the wheat pathogen Zymoseptoria tritici (isolate IPO323, 39.7 Mb), in a
# TBA alignment of 13 genomes, with the JGI's gene catalogue.
#
# Both files are examples of MafFilter, and Debian and Ubuntu put them at the paths below:
#
#   sudo apt-get install maffilter-examples
#
# The topology is the guide tree in the alignment's header. This writes it as Newick, with its polytomies:
#
#   mkdir -p data/fungal
#   zcat /usr/share/doc/maffilter/examples/Ztritici/tba_refIPO323.maf.gz \
#     | sed -n '/^# tba/{s/^[^(]*//; s/[^)]*$/;/; s/ /,/g; p; q}' > data/fungal/tree.nh
#
#   conscan run config/fungal.yaml --cores 2
name: fungal
reference: Ztritici_IPO323
alignment: /usr/share/doc/maffilter/examples/Ztritici/tba_refIPO323.maf.gz
tree: data/fungal/tree.nh
annotation: /usr/share/doc/maffilter/examples/Ztritici/Mgraminicolav2.FrozenGeneCatalog20080910.gff.gz

tracks:
  phyloP: {method: phylop}
  phastCons: {method: phastcons}

# A browser needs this genome's sequence. For a hub that brings it along, from the reference's row of the alignment:
# hub: {fasta: /usr/share/doc/maffilter/examples/Ztritici/tba_refIPO323.maf.gz}

# The example: 600 kb of a genome in 21 species, which the workflow simulates from resources/example/recipe.yaml.
# It runs when no configuration is given. Once it has run, this file works like any other: copy it and edit it.
name: example
reference: human
alignment: results/example/input/alignment.maf.gz
tree: results/example/input/tree.nh
annotation: results/example/input/genes.gtf

clades:
  primates: [human, galago]

tracks:
  phyloP: {method: phylop}
  phastCons: {method: phastcons}
  depth: {method: depth}

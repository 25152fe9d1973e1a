# The genome that conscan scans when it is given no configuration. The names are those of mammals, but the branch
# lengths and rates are made up. docs/simulation.md explains the keys.
version: 1
seed: 1
reference: human
tree: >
  ((((((((human:0.008, chimp:0.009)hominins:0.014, orangutan:0.021)apes:0.015, macaque:0.04)catarrhines:0.025,
  marmoset:0.075)simians:0.06, (lemur:0.1, galago:0.135)strepsirrhines:0.04)primates:0.03,
  ((((mouse:0.085, rat:0.095)murids:0.22, cavy:0.24):0.02, squirrel:0.17)rodents:0.02,
  rabbit:0.23)glires:0.02)euarchontoglires:0.025,
  ((((dog:0.11, cat:0.1)carnivores:0.055, horse:0.125):0.015, (cow:0.16, pig:0.13)artiodactyls:0.045):0.015,
  shrew:0.36)laurasiatheres:0.03)boreoeutheres:0.02,
  ((elephant:0.12, tenrec:0.31)afrotheres:0.05, armadillo:0.19):0.02);
# Strand-symmetric, so that sites from both strands fit one model.
substitutions:
  model: GTR
  frequencies: {A: 0.28, C: 0.22, G: 0.22, T: 0.28}
  exchangeabilities: [1.0, 4.0, 0.7, 1.2, 4.0, 1.0]
indels:
  insertion_rate: 0.025
  deletion_rate: 0.035
  lengths: {distribution: zipf, a: 1.8, max: 40}
genome:
  chromosomes: {chr1: 300000, chr2: 200000, chrX: 100000}
  genes: {count: 80, exons: [3, 10], exon_length: [90, 330], intron_length: [80, 700], omega: 0.04}
  elements:
    - {kind: conserved, count: 150, length: [40, 300], scale: 0.25}
    - {kind: accelerated, branch: primates, count: 20, length: [120, 300], scale: 2, elsewhere: 0.15, indel_scale: 0.5}
    - {kind: gain, branch: glires, count: 8, length: [150, 300], scale: 0.2}
    - {kind: gain, branch: laurasiatheres, count: 8, length: [150, 300], scale: 0.2}
    - {kind: loss, branch: glires, count: 8, length: [150, 300], scale: 0.2}
    - {kind: loss, branch: laurasiatheres, count: 8, length: [150, 300], scale: 0.2}
    - {kind: biased, count: 30, length: [30, 120], indel_scale: 0.25}
  unaligned: {count: 24, length: [200, 2000]}
  blocks: {length: 200, absence: 0.5}

description: Calibration of every track by simulation; false turns it off.
type: [boolean, object]
additionalProperties: false
default: {}
properties:
  fdr:
    description: The false discovery rate at which thresholds are reported.
    type: number
    exclusiveMinimum: 0
    exclusiveMaximum: 1
    default: 0.05
  sites:
    description: Bases simulated for each track's null. More give tighter thresholds, at a cost in proportion.
    type: integer
    minimum: 1000
    maximum: 100000000
    default: 200000
  power:
    description: Measure the power of the phyloP tests, and of each HMM and SiPhy track, on this tree.
    type: boolean
    default: true
  classes:
    description: BED or GFF files by name, whose scores are described like those of codon positions and introns.
    type: object
    default: {}
    propertyNames:
      pattern: '^(?!genome$)[^\x00-\x1f]{1,64}$'
      expects: 1 to 64 characters, and not 'genome', which is the class of all bases
    additionalProperties: {type: string, path: true}
  realign:
    description: Aligners with which to measure how alignment error mimics acceleration. They must be installed.
    type: array
    items: {type: string, enum: [mafft, prank]}
    default: []

description: The UCSC track hub.
type: object
additionalProperties: false
default: {}
properties:
  email:
    description: The contact address that UCSC asks of every hub.
    type: string
    pattern: '^[^\s@]+@[^\s@\\]+$(?!\n)'
    expects: an address such as you@example.org
  genome:
    description: The browser's name for the reference assembly, such as hg38 or GCF_000001405.40; by default 'reference'.
    type: string
    pattern: '^[A-Za-z0-9][A-Za-z0-9_.-]*$(?!\n)'
    expects: one word of letters, digits, '_', '.' and '-', as UCSC's assembly names are
  fasta:
    description: >-
      The reference genome as FASTA, which makes an assembly hub, for a genome that UCSC does not host.
      Name a file of 'alignment' instead to take the sequence from the reference's row.
    type: string
    path: true

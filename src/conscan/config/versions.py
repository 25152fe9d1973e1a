"""The version of the code behind each stage. Raise one when its results change: that stage and all after it run again.

Each method has its own version, in its spec.
"""

#: Simulating the example's input.
EXAMPLE = 1
#: Reading alignments and trees into the column store; and planning the chunks.
READING, PLANNING = 1, 1
#: Reading annotations and other intervals; choosing neutral sites; and fitting or adopting a model.
INTERVALS, SITES, FITTING = 1, 1, 1
#: What all methods share in scoring; and writing the files of a track.
SCORING, MERGING = 1, 2
#: Regional rates, and the sample of the neutral sequence.
RATES, SEQUENCE = 1, 1
CALIBRATION = 2
#: ``run.json``, the hub and the report.
PUBLISHING = 2

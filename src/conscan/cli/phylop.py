"""Score conservation and acceleration in one alignment, with phyloP's flags and output."""

import argparse
import sys

from conscan.cli.common import add_alignment_arguments, open_alignment, refuse_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("alignment", metavar="ALIGNMENT")
    parser.add_argument("--method", "-m", type=str.upper, default="SPH")
    parser.add_argument("--mode", "-o", type=str.upper, default="CON")
    parser.add_argument("--wig-scores", "-w", action="store_true")
    parser.add_argument("--chrom", "-N")
    add_alignment_arguments(parser)
    refuse_flags(parser, "phyloP", "--refidx -r")


def run(args: argparse.Namespace) -> None:
    from conscan.cli.wig_output import WigWriter
    from conscan.config.methods.phylop import PhyloPOptions
    from conscan.formats.mod import read_model
    from conscan.methods.phylop.scorer import PhyloP
    from conscan.methods.scan import scan
    from conscan.methods.scorer import Context, Values

    options = PhyloPOptions(test=args.method, mode=args.mode)
    model = read_model(args.model)
    with open_alignment(args, model.tree) as genome:
        scorer = PhyloP(model.with_tree(genome.tree), options, Context(), {})
        writer = WigWriter(sys.stdout.buffer, args.chrom)
        for result in scan(scorer, genome.alignment, genome.regions(), args.threads):
            if isinstance(result, Values):
                writer.write(result)

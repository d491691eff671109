import click

from pdcs_cli.options.flags import overwrite_flag

_NONZEROS = 10_000_000  # enough to keep a GPU busy


@click.command()
@click.option(
    "--report",
    metavar="FILE",
    help="Run every GPU test, race the GPU against the CPU, and write it all to FILE.",
)
@click.option(
    "--nonzeros",
    type=click.IntRange(min=1),
    metavar="N",
    help=f"The size of the race's problems. [{_NONZEROS}]",
)
@click.option(
    "--compile",
    "architecture",
    metavar="ARCH",
    help="Compile every GPU kernel, say for sm_90. Needs no GPU.",
)
@overwrite_flag
def doctor(
    report: str | None, nonzeros: int | None, architecture: str | None, overwrite: bool
) -> int:
    """Report on this machine, and test its GPUs against the CPU."""
    if report is not None and architecture is not None:
        raise click.UsageError("--compile cannot be used with --report")
    if report is None and (nonzeros or overwrite):
        flag = "--nonzeros" if nonzeros else "--overwrite"
        raise click.UsageError(f"{flag} has no effect without --report")
    from pdcs_cli.doctor import diagnosis
    from pdcs_cli.run.earlier_outputs import REPORT
    from pdcs_cli.run.overwriting import require_replaceable

    if architecture is not None:
        return diagnosis.compile_for(architecture)
    if report is None:
        return diagnosis.diagnose()

    if not overwrite:
        require_replaceable(report, REPORT)
    return diagnosis.write_report(report, nonzeros or _NONZEROS)

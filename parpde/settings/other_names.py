"""Advice for a setting that does not exist, from the names that other programs give it."""

from collections.abc import Callable, Collection

from parpde.errors import nearest

# The names that people try; then the settings that do that job, the first that exists; then
# what to know before following the advice. Dashes and underscores are left out of the names.
_CELLS = "It counts cells, not points, for all axes at once, as in 200,100."
_OTHER_NAMES = [
    ("n nx ny nz ncells numcells grid gridsize size shape res resolution", "cells", _CELLS),
    ("points npoints npts nodes nnodes gridpoints", "cells", _CELLS),
    ("dx dy dz h deltax spacing cellsize", "cells", "Give the domain's length over the spacing."),
    ("l lx ly lz length width height box extent bounds range", "domain", "Write LOW:HIGH."),
    ("xmin xmax ymin ymax zmin zmax xlim xrange interval", "domain", "Write LOW:HIGH."),
    ("dim dims ndim dimension dimensions 1d 2d 3d", "cells", "Give a count for each axis."),
    ("t tf tmax tfinal tstop time endtime finaltime stoptime maxtime duration until", "t_end", ""),
    ("t0 tmin tinitial starttime", "t_start", ""),
    ("timestep deltat step stepsize", "dt", ""),
    ("nt steps nsteps numsteps timesteps", "dt", "Give the end time over the number of steps."),
    ("maxstep maxdt", "dt_max", ""),
    ("minstep mindt", "dt_min", ""),
    ("rtol reltol tolerance", "tol", ""),
    ("courant", "cfl", "It is the step as a fraction of the stability limit."),
    ("ic u0 init initialcondition initialconditions initialvalue initialdata", "initial", ""),
    ("bcs boundary boundaries boundarycondition boundaryconditions wall walls", "bc", ""),
    ("periodic dirichlet neumann robin", "bc", "Write SIDE=KIND, as in x=periodic."),
    ("left right bcleft bcright", "bc", "Write x-=KIND for the left and x+=KIND for the right."),
    ("alpha d kappa diffusion diffusioncoefficient", "diffusivity", ""),
    ("k conductivity", "diffusivity", "In a solid that is k/(rho*c)."),
    ("f q forcing heating", "source", ""),
    ("c wavespeed velocity", "speed", ""),
    ("a c v vx speed wind", "velocity", ""),
    ("g", "gravity", ""),
    ("eq eqn equation pde", "pde rhs", ""),
    ("method integrator timestepper stepper", "scheme", ""),
    ("problem test testcase preset", "case", ""),
    ("params parameter parameters const constant set define", "param", ""),
    ("o out outdir outputdir dir folder save", "output", ""),
    ("frames nframes nout outputs", "snapshots", ""),
    ("dtout outputinterval saveevery outputevery plotevery", "every", "It is a time, not steps."),
    ("resume continue", "restart", ""),
    ("walltime timelimit", "max_wall", ""),
    ("analytic analytical solution reference", "exact", ""),
    ("show animate animation movie gif", "plot", ""),
    ("silent", "quiet", ""),
]
_NO_SETTING = {
    "np nproc nprocs procs ranks threads cores mpi": "Put 'mpiexec -n N' in front of the command.",
    "seed": "Random data takes its seed as in noise(1).",
    "config": "Run a case file by 'parpde run CASE.toml'.",
}


def advice_for_setting(
    word: str, known: Collection[str], parameters: Collection[str], spell: Callable[[str], str]
) -> str:
    """What was meant by `word`, or else nothing. `spell` writes a setting as the user would."""
    plain = word.lower().replace("-", "").replace("_", "")
    as_parameter = [name for name in parameters if name.lower().replace("_", "") == plain]
    if as_parameter:
        return f"It is a parameter: give {spell('param')} {as_parameter[0]}=VALUE."
    listed = [row for row in _OTHER_NAMES if plain in row[0].split()]
    for _, settings, remark in listed:
        for setting in (each for each in settings.split() if each in known):
            return f"Did you mean '{spell(setting)}'? {remark}".strip()
    for names, cure in _NO_SETTING.items():
        if plain in names.split():
            return cure
    meant = None if listed else nearest(word, known)
    return f"Did you mean '{spell(meant)}'?" if meant else ""

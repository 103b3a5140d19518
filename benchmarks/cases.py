"""The problems of the benchmark, and the solvers that compete on them."""
from dataclasses import dataclass, field, replace

FULL_SIZE = 32  # cells along each axis of the cube


@dataclass(frozen=True)
class Case:
    name: str
    group: str  # the cases of a group get a mean, unless it is ""
    options: str
    mesh: str = ""  # a file in the folder of meshes, or none for the box
    excluded: tuple[str, ...] = ()  # solvers that cannot take its matrix, or need more memory for it than a workstation has
    tuning: dict[str, str] = field(default_factory=dict)  # by peer: options that serve it better here than its usual ones
    program: str = "tutorials/box"  # unless there is a mesh
    kind: str = "linear"  # only solvers of its kind take it
    nonlinear: bool = False  # it cannot be assembled without being solved


@dataclass(frozen=True)
class Solver:
    name: str
    ours: bool
    options: str
    everywhere: bool = True  # otherwise it runs only on the cases that have a tuning for it
    kind: str = "linear"


def list_cases(size: int) -> list[Case]:
    """Below the full size, the meshes lose one refinement."""
    def cube(cells: int) -> str:
        return f"-cells {cells},{cells},{cells} -supports rows_columns"

    def structure(model: str, gamg: str = "") -> Case:
        """PCBDDC cannot take an AIJ matrix."""
        return Case(model, "structural", f"-model {model} -size {size}", excluded=("bddc",), tuning={"gamg": gamg}, program="benchmarks/structures")

    def mixed(model: str, schur: str) -> Case:
        """An indefinite matrix rules out CG, and multigrid on the whole."""
        return Case(model, "mixed", f"-model {model} -size {size}", excluded=("bdd_cg", "bdd_csr", "gamg", "boomeramg", "boomer_rbm", "bddc"),
                    tuning={"mumps": "-ksp_type gmres", "fieldsplit": f"-fieldsplit_p_pc_type {schur}"}, program="benchmarks/mixed")

    def contact(name: str, kind: str, options: str, cells: int = size) -> Case:
        too_slow = ("rsls_bdd", "rsls_hypre", "rsls_mumps") if cells > size else ()
        return Case(name, "", f"-size {cells} -mat_type aij {options}", excluded=too_slow, program="benchmarks/contact", kind=kind)

    def sequence(model: str, suffix: str = "", cells: int = round(0.65 * size)) -> Case:
        """A fine crack outruns the eigenvalue estimates that GAMG keeps."""
        return Case(model + suffix, "", f"-model {model} -size {cells}", excluded=("bddc", "mumps") if suffix else ("bddc",), program="benchmarks/sequences",
                    tuning={"gamg": "-pc_gamg_use_sa_esteig 0"} if model == "damage" and cells > 25 else {}, nonlinear=True)

    def enlarged(case: Case) -> Case:
        return replace(case, name=case.name + "_large", group="", options=f"-model {case.name} -size {tenfold}", excluded=("mumps", "bddc"))

    refine = int(size >= FULL_SIZE)
    tenfold = round((size + 1) * 10 ** (1 / 3)) - 1
    # A smoothed prolongator would couple all aggregates of a rigid floor. Beside stiff springs, a threshold leaves very small aggregates.
    unsmoothed, no_threshold, blocks = "-pc_gamg_agg_nsmooths 0", "-pc_gamg_threshold 0", "-mg_levels_pc_type pbjacobi"
    growing = [structure("diaphragms", unsmoothed), structure("building", blocks), structure("contact", no_threshold)]
    return [
        Case("cube", "", cube(size)),
        Case("solid", "", f"-clamp_lowest x -refine {refine}", "solid.msh"),
        Case("fibres", "hard", cube(size) + " -pattern fibres -contrast 1e5"),
        Case("grains", "hard", cube(size) + " -pattern grains -contrast 1e6", tuning={"gamg": no_threshold}),
        Case("rubber", "hard", cube(size) + " -poisson 0.499"),
        Case("slope", "hard", f"-clamp_lowest y -refine {refine} -contrast 1e5", "slope.msh"),
        Case("loads", "", cube(size) + " -loads 20"),
        *growing,
        *(structure(model, blocks) for model in ("frame", "vault", "girder")),
        *(structure(model, no_threshold) for model in ("laminate", "bond")),
        *(structure(model) for model in ("rebar", "tied", "hanging", "periodic", "link")),
        mixed("incompressible", "jacobi"),
        mixed("bricks", "jacobi"),
        mixed("soil", "sor"),
        contact("obstacle", "bounds", ""),
        contact("obstacle_grains", "bounds", "-contrast 100"),
        contact("stack", "inequalities", "-model stack"),
        *(sequence(model) for model in ("newton", "damage")),
        Case("cube_large", "", cube(tenfold), excluded=("mumps", "bddc")),
        Case("solid_large", "", f"-clamp_lowest x -refine {refine + 1}", "solid.msh", excluded=("bddc",)),
        *map(enlarged, growing),
        contact("obstacle_large", "bounds", "", tenfold),
        *(sequence(model, "_large", round(1.25 * size)) for model in ("newton", "damage")),
    ]


CG = "-ksp_type cg -ksp_norm_type unpreconditioned"
PEER = CG + " -hints"
BOOMERAMG = (PEER + " -mat_type aij -pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i"
             " -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_strong_threshold 0.5")
# BoomerAMG uses the rigid-body modes only when asked to. They save iterations and cost set-up, so it runs both ways.
RIGID_MODES = " -pc_hypre_boomeramg_nodal_coarsen 4 -pc_hypre_boomeramg_vec_interp_variant 2 -pc_hypre_boomeramg_vec_interp_qmax 4"
# Its steps need not be exact.
RSLS = "-snes_type vinewtonrsls -ksp_rtol 1e-2"

SOLVERS = [
    Solver("bdd", True, "-ksp_type projected -pc_type bdd"),
    Solver("feti", True, "-ksp_type projected -pc_type feti"),
    Solver("bdd_cg", True, CG + " -pc_type bdd"),
    Solver("bdd_csr", True, "-ksp_type projected -pc_type bdd -mat_type aij -pc_dd_capture 0"),  # from the assembled entries alone
    Solver("gamg", False, PEER + " -mat_type aij -pc_type gamg -pc_gamg_threshold 0.01 -pc_gamg_coarse_eq_limit 1000"),
    Solver("boomeramg", False, BOOMERAMG),
    Solver("boomer_rbm", False, BOOMERAMG + RIGID_MODES),
    Solver("mumps", False, PEER + " -mat_type aij -pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 50"),
    Solver("bddc", False, PEER + " -pc_type bddc -pc_bddc_use_faces -pc_bddc_corner_selection -pc_bddc_detect_disconnected"
           + "".join(f" -pc_bddc_{part}_pc_type cholesky -pc_bddc_{part}_pc_factor_mat_solver_type cholmod" for part in ("dirichlet", "neumann"))),
    Solver("fieldsplit", False, "-hints -ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 200 -pc_type fieldsplit -pc_fieldsplit_type schur"
           " -pc_fieldsplit_schur_fact_type upper -fieldsplit_u_ksp_type preonly -fieldsplit_u_pc_type gamg -fieldsplit_u_pc_gamg_threshold 0.01"
           " -fieldsplit_u_pc_gamg_coarse_eq_limit 1000 -fieldsplit_p_ksp_type preonly", everywhere=False),
    Solver("vifeti", True, "-snes_type vifeti", kind="bounds"),
    Solver("no_bounds", True, "-free -ksp_type projected -pc_type bdd", kind="bounds"),  # one linear solve, for comparison
    Solver("rsls_bdd", False, RSLS + " -ksp_type projected -pc_type bdd", kind="bounds"),
    Solver("rsls_hypre", False, f"{RSLS} {BOOMERAMG}", kind="bounds"),  # under vinewtonrsls, the GAMG of PETSc 3.18 fails
    Solver("rsls_mumps", False, RSLS + " -ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 50", kind="bounds"),
    Solver("active_set", True, "-ksp_type projected -pc_type bdd", kind="inequalities"),
]

# Assembles our solvers' matrix without the plugin, to show what capturing the elements adds.
ASSEMBLY_ONLY = Solver("assembly", False, "-ksp_type preonly -pc_type none -loads 1 -max_residual 0")

/* The solvers that take part in a comparison, and the options that suit them to the system. */
#include "replay/replay.h"

#define BOOMERAMG \
  "-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4 " \
  "-pc_hypre_boomeramg_strong_threshold 0.5"

typedef struct {
  int         count;
  Candidate  *each;
  const char *krylov; /* the options of the KSP, for the candidates that come next */
} Candidates;

static void Add(Candidates *list, const char name[], const char options[], const char more[])
{
  Candidate *candidate = &list->each[list->count++];

  *candidate = (Candidate){.name = name};
  (void)snprintf(candidate->options, sizeof(candidate->options), "%s %s%s", list->krylov, options, more);
}

static void AddOurs(Candidates *list, PetscBool has_parts)
{
  list->krylov = "-ksp_type projected";
  Add(list, "bdd", "-pc_type bdd", "");
  if (!has_parts) return;
  Add(list, "feti", "-pc_type feti", "");
  Add(list, "bdd, condensed", "-pc_type bdd -pc_dd_constraint_handling condense", "");
  Add(list, "feti, condensed", "-pc_type feti -pc_dd_constraint_handling condense", "");
  Add(list, "hybriddd", "-pc_type hybriddd", "");
  Add(list, "mixeddd", "-pc_type mixeddd", "");
}

/* BoomerAMG uses rigid-body modes only when asked to. They save iterations and cost set-up, so it runs both ways. */
static void AddMultigrid(Candidates *list, const SavedProblem *saved, PetscBool definite)
{
  const PetscBool has_modes = (PetscBool)(saved->block_size > 1 && (saved->lists[LIST_NEAR_NULL].count || saved->dimension == saved->block_size));

  Add(list, "gamg", "-pc_type gamg -pc_gamg_threshold 0.01 -pc_gamg_coarse_eq_limit 1000",
      definite ? "" : " -pc_gamg_agg_nsmooths 0 -mg_levels_ksp_type richardson -mg_levels_pc_type sor");
  if (!PetscDefined(HAVE_HYPRE)) return;
  Add(list, "hypre", BOOMERAMG, "");
  if (has_modes)
    Add(list, "hypre, rigid modes", BOOMERAMG,
        " -pc_hypre_boomeramg_nodal_coarsen 4 -pc_hypre_boomeramg_vec_interp_variant 2 -pc_hypre_boomeramg_vec_interp_qmax 4");
}

/* The package that solves the local problems is named, as PETSc's own factorisation is several times slower.
   The coarse matrix of a floating structure is singular. */
static void AddBalancing(Candidates *list, PetscBool definite, PetscBool floating)
{
  const PetscBool cholmod                 = (PetscBool)(definite && !PetscDefined(USE_COMPLEX));
  char            local[LONGEST_LINE / 2] = "";

  if (PetscDefined(HAVE_SUITESPARSE))
    (void)snprintf(local, sizeof(local),
                   " -pc_bddc_dirichlet_pc_type %s -pc_bddc_dirichlet_pc_factor_mat_solver_type %s -pc_bddc_neumann_pc_type %s "
                   "-pc_bddc_neumann_pc_factor_mat_solver_type %s",
                   cholmod ? "cholesky" : "lu", cholmod ? "cholmod" : "umfpack", cholmod ? "cholesky" : "lu", cholmod ? "cholmod" : "umfpack");
  if (floating) (void)snprintf(local + strlen(local), sizeof(local) - strlen(local), " -pc_bddc_coarse_pc_type svd");
  Add(list, "bddc", "-pc_type bddc -pc_bddc_use_faces -pc_bddc_use_change_of_basis -pc_bddc_use_change_on_faces -pc_bddc_detect_disconnected", local);
}

/* MUMPS often underestimates its work space, and must be told to expect the zero pivots of a floating structure. */
static void AddDirect(Candidates *list, PetscBool symmetric, PetscMPIInt ranks)
{
  const char *const factor = symmetric && !PetscDefined(USE_COMPLEX) ? "-pc_type cholesky" : "-pc_type lu";

  if (PetscDefined(HAVE_MUMPS)) Add(list, "mumps", factor, " -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 50 -mat_mumps_icntl_24 1");
  else if (PetscDefined(HAVE_SUPERLU_DIST)) Add(list, "superlu_dist", "-pc_type lu", " -pc_factor_mat_solver_type superlu_dist");
  else Add(list, "lu", ranks > 1 ? "-pc_type redundant -redundant_pc_type lu" : "-pc_type lu", "");
}

/* Collective. The likely winner comes first, so that its time limits the others. */
PetscErrorCode ListCandidates(const System *system, const Request *request, int *count, Candidate candidates[MOST_CANDIDATES])
{
  const SavedProblem *saved     = &system->saved;
  const PetscBool     has_parts = (PetscBool)(saved->has_parts && !request->algebraic);
  const PetscBool     plain     = (PetscBool)(!saved->constraints.matrix && !saved->inequalities.matrix);
  Candidates          list      = {.each = candidates};
  PetscBool           symmetric, definite, floating;
  PetscMPIInt         ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(SystemIsHermitian(system, PETSC_TRUE, &symmetric));
  PetscCall(SystemIsHermitian(system, PETSC_FALSE, &definite));
  PetscCall(SystemIsFloating(system, &floating));
  definite = (PetscBool)(definite && system->positive);
  AddOurs(&list, (PetscBool)(has_parts && !saved->inequalities.matrix)); /* under those, all our types are bdd */
  if (plain) list.krylov = definite && symmetric ? "-ksp_type cg -ksp_norm_type unpreconditioned" : "-ksp_type gmres -ksp_gmres_restart 200 -ksp_pc_side right";
  AddMultigrid(&list, saved, definite);
  if (has_parts) AddBalancing(&list, definite, floating);
  if (plain) list.krylov = "-ksp_type gmres -ksp_pc_side right";
  AddDirect(&list, (PetscBool)(symmetric && !saved->preconditioning), ranks);
  *count = list.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

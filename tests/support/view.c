/* What a solver says of itself in KSPView(): which route it took, and what it fell back on. */
#include "support.h"

/* Collective. Gives every rank the text. */
PetscErrorCode ViewRead(KSP ksp, View *view)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)ksp);
  FILE          *file = tmpfile();
  PetscViewer    viewer;

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open a temporary file");
  PetscCall(PetscViewerASCIIOpenWithFILE(comm, file, &viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  rewind(file);
  view->text[fread(view->text, 1, sizeof(view->text) - 1, file)] = '\0';
  (void)fclose(file);
  PetscCallMPI(MPI_Bcast(view->text, sizeof(view->text), MPI_CHAR, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expects the view to have these words or, if `present` is false, to lack them. */
PetscErrorCode ExpectInView(const Solver *solver, PetscBool present, const char words[])
{
  View view;

  PetscFunctionBeginUser;
  PetscCall(ViewRead(solver->ksp, &view));
  PetscCall(Expect(solver, !strstr(view.text, words) == !present, "the view %s \"%s\":\n%.1800s", present ? "lacks" : "has", words, view.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Has(const char text[], const char words[])
{
  return (PetscBool)(strstr(text, words) != NULL);
}

static const char *SourceOf(const Solver *solver, const View *view)
{
  const Problem *problem = solver->problem;
  PetscBool      capture = PETSC_TRUE;

  if (solver->route) return solver->route;
  if (problem->source == FROM_GIVEN) return ROUTE_GIVEN;
  (void)PCDDGetCapture(solver->pc, &capture);
  if (capture && problem->source != FROM_LOCAL) return ROUTE_ELEMENTS;
  return problem->source == FROM_AIJ || Has(view->text, "larger than the subdomains wanted") ? ROUTE_ENTRIES : ROUTE_LOCAL;
}

/* The problem that `projected` iterates on. Only a structure that is held, and not by multipliers, has a two-multiplier one, and only dual unknowns a hybrid one. */
static const char *ProblemOf(const Solver *solver, PetscBool held)
{
  PCType      type       = "";
  const char *treatment  = NULL;
  PetscInt    subdomains = 0;

  (void)PCGetType(solver->pc, &type);
  (void)PCDDGetSubdomainCount(solver->pc, NULL, &subdomains);
  if (solver->assembled) return "on the assembled system";
  if (!strcmp(type, PCFETI)) return "on the dual problem";
  if (!strcmp(type, PCHYBRIDDD)) (void)PCHybridDDGetTreatment(solver->pc, &treatment);
  if (treatment && treatment[0] && !strchr(treatment, 'd')) return "on the primal problem";
  if (!strcmp(type, PCHYBRIDDD) && subdomains > 1) return "on the hybrid problem";
  return !strcmp(type, PCMIXEDDD) && held ? "on the two-multiplier problem" : "on the primal problem";
}

static PetscErrorCode ExpectWords(const Solver *solver, const View *view, const char words[])
{
  return Expect(solver, Has(view->text, words), "the view lacks \"%s\"", words);
}

/* A solve has taken the routes that its problem and its settings are meant to test, and has not fallen back on others. */
PetscErrorCode ExpectRoutes(const Solver *solver)
{
  KSPProjectedMethod     method;
  PCDDConstraintHandling handling;
  PetscBool              ours, projected;
  PetscInt               null_vectors;
  Mat                    matrix;
  View                   view;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)solver->pc, &ours, PCBDD, PCFETI, PCHYBRIDDD, PCMIXEDDD, ""));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ViewRead(solver->ksp, &view));
  PetscCall(KSPGetOperators(solver->ksp, NULL, &matrix));
  if (matrix == solver->problem->matrix || solver->route) PetscCall(ExpectWords(solver, &view, SourceOf(solver, &view)));
  PetscCall(PCDDGetFreeModeCount(solver->pc, &null_vectors));
  PetscCall(PCDDGetConstraintHandling(solver->pc, &handling));
  const PetscBool coarse = Has(view.text, ": size ");

  if (coarse && handling == PC_DD_CONSTRAINTS_CONDENSE)
    PetscCall(ExpectWords(solver, &view, null_vectors || solver->augmented ? "nothing is condensed" : "condensed constraints: "));
  if (coarse && Has(solver->options.text, "coarse_pc_factor_mat_solver_type superlu_dist")) PetscCall(ExpectWords(solver, &view, "by superlu_dist"));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->ksp, KSPPROJECTED, &projected));
  if (!projected || !Has(view.text, "last solve: ") || Has(view.text, ROUTE_LOAN)) PetscFunctionReturn(PETSC_SUCCESS);
  if (Has(solver->options.text, "-pc_feti_direct") && Has(view.text, "the interface is factorised")) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpectWords(solver, &view, ProblemOf(solver, (PetscBool)(!null_vectors && !Has(view.text, "constraints in the matrix")))));
  PetscCall(KSPProjectedGetMethod(solver->ksp, &method));
  if (method != KSP_PROJECTED_AUTO) PetscCall(ExpectWords(solver, &view, method == KSP_PROJECTED_GMRES ? "GMRES on " : "CG on "));
  PetscFunctionReturn(PETSC_SUCCESS);
}

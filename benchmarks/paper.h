/* The tables of P. Gosselet and C. Rey, "Non-overlapping domain decomposition methods in structural mechanics",
   Archives of Computational Methods in Engineering 13 (2006), as problems and options. */
#ifndef BENCHMARKS_PAPER_H
#define BENCHMARKS_PAPER_H

enum { MAX_COLUMNS = 7, MAX_ROWS = 11 };

typedef struct {
  const char *name;
  const char *problem; /* options of tests/support */
  int         parts;   /* that the plugin cuts from the captured elements, or 0 for the problem's own subdomains */
} Column;

typedef struct {
  const char *name, *options;
  int         published[MAX_COLUMNS]; /* iterations; 0 where the paper has no entry */
  int         corners;                /* constrains the deflection at the interior cross points */
} Row;

typedef struct {
  const char *name, *title;
  const char *problem, *options; /* what all its entries share */
  Column      columns[MAX_COLUMNS];
  Row         rows[MAX_ROWS];
} Table;

#define OWN_RESIDUAL " -ksp_projected_method gmres -ksp_norm_type preconditioned"
#define MULTIPLICITY "-pc_dd_scaling multiplicity"

#define NEUMANN                      "-pc_type bdd -pc_bdd_balance 0"
#define BDD                          "-pc_type bdd"
#define SPLIT(projector, splitting)  "-pc_type feti -pc_feti_projector " #projector " -pc_feti_splitting " #splitting
#define FETI(projector)              SPLIT(projector, none)
#define LUMPED                       FETI(identity) " -pc_feti_preconditioner lumped"
#define HYBRID(treatment, projector) "-pc_type hybriddd -pc_hybriddd_treatment " #treatment " -pc_hybriddd_projector " #projector
#define UNBALANCED                   " -pc_hybriddd_balance 0"

/* clang-format off */
static const Table TABLES[] = {
  {"sd16", "Plane stress, 16 subdomains", "-parts 4", MULTIPLICITY OWN_RESIDUAL,
   {{"H/h=8", "-cells 8", 0}, {"H/h=16", "-cells 16", 0}, {"H/h=32", "-cells 32", 0}, {"H/h=64", "-cells 64", 0}},
   {{"primal no coarse",              NEUMANN,                          {44, 45, 45, 45}, 0},
    {"primal BDD",                    BDD,                              {11, 12, 14, 15}, 0},
    {"dual lumped P(I)",              LUMPED,                           {14, 25, 32, 42}, 0},
    {"dual Dirichlet P(I)",           FETI(identity),                   {13, 15, 17, 20}, 0},
    {"dual Dirichlet P(D)",           FETI(dirichlet),                  {12, 14, 15, 17}, 0},
    {"hybrid D-P P(D) no opt coarse", HYBRID(dp, dirichlet) UNBALANCED, {29, 30, 33, 35}, 0},
    {"hybrid D-P P(D)",               HYBRID(dp, dirichlet),            {12, 14, 16, 18}, 0},
    {"hybrid P-D P(I) no opt coarse", HYBRID(pd, identity) UNBALANCED,  {29, 32, 36, 38}, 0},
    {"hybrid P-D P(I)",               HYBRID(pd, identity),             {14, 17, 20, 22}, 0},
    {"hybrid P-D P(D) no opt coarse", HYBRID(pd, dirichlet) UNBALANCED, {26, 29, 31, 33}, 0},
    {"hybrid P-D P(D)",               HYBRID(pd, dirichlet),            {12, 14, 16, 18}, 0}}},

  {"hH16", "Plane stress, H/h = 16", "-cells 16", MULTIPLICITY OWN_RESIDUAL,
   {{"N=4", "-parts 2", 0}, {"N=9", "-parts 3", 0}, {"N=16", "-parts 4", 0}, {"N=25", "-parts 5", 0}, {"N=36", "-parts 6", 0}, {"N=49", "-parts 7", 0},
    {"N=64", "-parts 8", 0}},
   {{"primal no coarse",              NEUMANN,                          {13, 29, 45, 63, 83, 102, 126}, 0},
    {"primal BDD",                    BDD,                              { 8, 10, 12, 13, 14,  14,  15}, 0},
    {"dual lumped P(I)",              LUMPED,                           {18, 24, 26, 27, 29,  29,  31}, 0},
    {"dual Dirichlet P(I)",           FETI(identity),                   { 9, 13, 15, 16, 17,  18,  19}, 0},
    {"dual Dirichlet P(D)",           FETI(dirichlet),                  { 9, 12, 14, 15, 16,  17,  18}, 0},
    {"hybrid D-P P(D) no opt coarse", HYBRID(dp, dirichlet) UNBALANCED, { 9, 21, 30, 40, 50,  60,  67}, 0},
    {"hybrid D-P P(D)",               HYBRID(dp, dirichlet),            { 7, 12, 14, 16, 17,  18,  18}, 0},
    {"hybrid P-D P(D) no opt coarse", HYBRID(pd, dirichlet) UNBALANCED, { 9, 20, 29, 38, 48,  57,  57}, 0},
    {"hybrid P-D P(D)",               HYBRID(pd, dirichlet),            { 7, 12, 14, 16, 17,  18,  17}, 0}}},

  {"plate", "Bending plate, H/h = 8", "-shape plate -cells 8 -thickness 0.0225", MULTIPLICITY,
   {{"N=4", "-parts 2", 0}, {"N=9", "-parts 3", 0}, {"N=16", "-parts 4", 0}, {"N=25", "-parts 5", 0}, {"N=36", "-parts 6", 0}, {"N=49", "-parts 7", 0}},
   {{"primal BDD",                  BDD,             {15, 24, 32, 40, 47, 55}, 0},
    {"primal BDD corners",          BDD,             {13, 17, 20, 23, 24, 26}, 1},
    {"dual Dirichlet P(I)",         FETI(identity),  {17, 31, 43, 59, 75, 91}, 0},
    {"dual Dirichlet P(I) corners", FETI(identity),  {16, 24, 27, 29, 31, 33}, 1},
    {"dual Dirichlet P(D)",         FETI(dirichlet), {15, 25, 34, 43, 51, 59}, 0},
    {"dual Dirichlet P(D) corners", FETI(dirichlet), {14, 21, 28, 31, 31, 36}, 1}}},

  {"cubhet", "Heterogeneous cube", "-dim 3 -order 2 -parts 3 -cells 3 -axis 1 -load pressure -contrast 1e5", "-pc_dd_scaling stiffness",
   {{"extruded checkerboard", "-material columns", 0}, {"3D checkerboard", "-material checkerboard", 0}},
   {{"primal BDD",                              BDD,                           {19, 19}, 0},
    {"dual Dirichlet P(D) no splitting",        SPLIT(dirichlet, none),        {28, 28}, 0},
    {"dual Dirichlet P(D) classical splitting", SPLIT(dirichlet, classical),   {28, 28}, 0},
    {"dual Dirichlet P(D) condensed splitting", SPLIT(dirichlet, condensed),   {18, 18}, 0},
    {"dual Dirichlet P(W) no splitting",        SPLIT(superlumped, none),      {21, 21}, 0},
    {"dual Dirichlet P(W) classical splitting", SPLIT(superlumped, classical), {21, 21}, 0},
    {"dual Dirichlet P(W) condensed splitting", SPLIT(superlumped, condensed), {20, 20}, 0},
    {"dual Dirichlet P(I) no splitting",        SPLIT(identity, none),         {74, 74}, 0},
    {"dual Dirichlet P(I) classical splitting", SPLIT(identity, classical),    {74, 74}, 0},
    {"dual Dirichlet P(I) condensed splitting", SPLIT(identity, condensed),    {73, 73}, 0}}},

  {"cubhom", "Homogeneous cube", "-dim 3 -cells 6 -axis 1 -load pressure", MULTIPLICITY OWN_RESIDUAL,
   {{"N=27", "-parts 3", 0}, {"N=64", "-parts 4", 0}, {"METIS N=27", "-parts 3 -partition metis", 0}, {"METIS N=64", "-parts 4 -partition metis", 0}},
   {{"primal BDD",          BDD,                   {11, 14, 42, 67}, 0},
    {"dual Dirichlet P(I)", FETI(identity),        {12, 16, 44, 69}, 0},
    {"dual Dirichlet P(D)", FETI(dirichlet),       {12, 16, 43, 70}, 0},
    {"hybrid D-D-P P(I)",   HYBRID(ddp, identity), {14, 17},         0},
    {"hybrid P-P-D P(I)",   HYBRID(ppd, identity), {15, 19},         0},
    {"hybrid D-P-D P(I)",   HYBRID(dpd, identity), {13, 17},         0}}},

  {"croix", "Bitraction specimen", "-shape cruciform -parts 1 -cells 48 -load pressure", MULTIPLICITY OWN_RESIDUAL,
   {{"N=4", "", 4}, {"N=16", "", 16}},
   {{"primal BDD",          BDD,                    {23, 30}, 0},
    {"dual lumped P(I)",    LUMPED,                 {32, 41}, 0},
    {"dual Dirichlet P(I)", FETI(identity),         {25, 32}, 0},
    {"dual Dirichlet P(D)", FETI(dirichlet),        {24, 32}, 0},
    {"hybrid P-P-D P(D)",   HYBRID(ppd, dirichlet), {31, 44}, 0},
    {"hybrid D-D-P P(D)",   HYBRID(ddp, dirichlet), {25, 37}, 0}}},
};
/* clang-format on */

#endif

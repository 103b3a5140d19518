#!/usr/bin/env bash
# Debian's GetDP solves its magnet demo by both potentials, on a finer mesh than the one that comes with it.
source tests/clients/helpers.bash
bash "$checkout/scripts/setup.sh" getdp gmsh
subdomains='cut algebraically'

cp -r /usr/share/doc/getdp/examples/{demos,templates} .
cd demos
gmsh -2 -v 2 -clscale 0.3 -format msh22 magnet.geo

# The flux density along a line.
flux() { awk 'NF { print $(NF - 2); print $(NF - 1) }' "b_$potential.txt" && rm "b_$potential.txt"; }

for potential in a phi; do
  demo=(getdp magnet.pro -solve "Magnetostatics_$potential" -pos "$potential")
  succeeds 2 "${demo[@]}"
  flux >expected
  succeeds 2 "${demo[@]}" -dll_append "$SUBSTRUCT_LIBRARY" -ksp_type projected -pc_type bdd -ksp_rtol 1e-8 -ksp_view -ksp_converged_reason
  solved "GetDP's magnet, potential $potential" "$subdomains" 80
  flux >answer
  agrees 1e-5
done

#!/usr/bin/env bash
# The benchmark runs on two tiny cases, and writes its table and plot.
source scripts/tests/helpers.bash

python3 "$checkout/benchmarks/bench.py" --cases fibres,building --solvers bdd,gamg --size 4 --repeats 1 --output "$work" >log 2>&1 || fail "The benchmark failed"
[ "$(grep -c '^[a-z]*,[a-z]*,ok,' bench.csv)" = 4 ] || fail "A solver did not converge"
python3 -c 'import xml.dom.minidom; xml.dom.minidom.parse("bench.svg")'

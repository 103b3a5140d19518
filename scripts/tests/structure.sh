#!/usr/bin/env bash
# The check of the sources' structure passes a sound tree, and names each kind of fault.
source scripts/tests/helpers.bash

mkdir -p src/sys src/pc/inner
twenty="int a, b[2], *c, d, e, f, g, h, i; /* j, k; */ void (*l)(int, int); struct { int m, n; } o, p; long q, r, s, t, u, v;"
cat >src/sys/low.h <<END
#include <stdio.h>
typedef struct { $twenty } Twenty;
int Named(const char text[], unsigned int count, struct Tag *tag,
          void (*call)(void *), ...);
int None(void);
END
echo '#include "sys/low.h"' >src/pc/inner/high.h
echo '#include "pc/inner/high.h"' >src/register.c

check() {
  python3 "$checkout/scripts/check_structure.py" src >log 2>&1
}

# finds MESSAGE FILE TEXT
finds() {
  mkdir -p "$(dirname "$2")"
  echo "$3" >"$2"
  ! check || fail "Passed $3"
  printed "^$2:1: .*$1"
  rm "$2"
}

check || fail "A sound tree failed"
finds 'later layer' src/sys/bad.c '#include "pc/inner/high.h"'
finds 'later layer' src/sys/bad.h '  #include "../pc/inner/high.h"'
finds 'not among the layers' src/other/bad.c ''
finds '21 members' src/pc/bad.c "struct Large { $twenty int w; };"
for parameter in Vec 'const Vec *' 'unsigned int' 'const char[SIZE]' 'struct Tag *' 'void (*)(int count)'; do
  finds 'Bad.. has parameters without names' src/pc/bad.h "int *Bad(int count, $parameter);"
done
finds 'Bad.. has parameters without names' src/pc/bad.h 'typedef int (*Bad)(void *);'

// A bar of two unit cubes or squares. With Poisson's ratio 0, every kind of cell represents its stretching exactly.
// shape: 0 tetrahedra, 1 hexahedra, 2 prisms, 3 hexahedra with pyramids and tetrahedra, 4 triangles with quadrilaterals.
// groups: 0 none, 1 all, 2 faces only, 3 all, with each volume in the group that has the other's number, 4 the same, and both in one more.
DefineConstant[shape = 0, groups = 1, unit = 1, nodes = 4];

For k In {0:2}
  Point(1 + k) = {k*unit, 0, 0, unit/3};
  Point(4 + k) = {k*unit, unit, 0, unit/3};
  Line(1 + k) = {1 + k, 4 + k};
EndFor
For k In {0:1}
  Line(4 + k) = {1 + k, 2 + k};
  Line(6 + k) = {4 + k, 5 + k};
  Curve Loop(1 + k) = {4 + k, 2 + k, -(6 + k), -(1 + k)};
  Plane Surface(1 + k) = {1 + k};
EndFor
Point(100) = {5*unit, 5*unit, 0}; // a node that no cell uses

If (shape == 1 || shape >= 3)
  Transfinite Curve{1:7} = nodes;
  Transfinite Surface{1, 2};
  Recombine Surface{1};
EndIf
If (shape == 0)
  Extrude {0, 0, unit} { Surface{1, 2}; }
ElseIf (shape <= 2)
  If (shape == 1)
    Recombine Surface{2};
  EndIf
  Extrude {0, 0, unit} { Surface{1, 2}; Layers{nodes - 1}; Recombine; }
ElseIf (shape == 3)
  Extrude {0, 0, unit} { Surface{1}; Layers{nodes - 1}; Recombine; }
  Extrude {0, 0, unit} { Surface{2}; }
EndIf

If (groups && shape == 4)
  Physical Curve("Left End", 1) = {1};
  Physical Curve("right", 2) = {3};
  Physical Surface("soft", 1) = {1};
  Physical Surface("stiff", 2) = {2};
ElseIf (groups)
  Physical Surface("Left End", 1) = Surface In BoundingBox{-unit/9, -unit, -unit, unit/9, 2*unit, 2*unit};
  Physical Surface("right", 2) = Surface In BoundingBox{17*unit/9, -unit, -unit, 3*unit, 2*unit, 2*unit};
  Physical Surface("both ends", 3) = Physical Surface{1, 2};
  Physical Point("stray", 4) = {100};
  If (groups == 1)
    Physical Volume("soft", 1) = {1};
    Physical Volume("stiff", 2) = {2};
  ElseIf (groups >= 3)
    Physical Volume("soft", 2) = {1};
    Physical Volume("stiff", 1) = {2};
    If (groups == 4)
      Physical Volume("whole", 3) = {1, 2};
    EndIf
  Else
    Physical Surface("bottom", 5) = {1, 2};
  EndIf
EndIf

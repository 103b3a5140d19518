// An angle bracket in millimetres: a wall plate with four bolt holes, a shelf with a pin hole, and a pierced rib between them.
SetFactory("OpenCASCADE");
DefineConstant[size = 1.5]; // gmsh -setnumber size 6 gives a coarser mesh

width = 70; height = 90; reach = 110; plate = 8; rib = 6;
bolt = 4.5; pin = 9; pin_x = reach - 18;

Box(1) = {0, -width/2, -height, plate, width, height};
Box(2) = {0, -width/2, -plate, reach - width/2, width, plate};
Cylinder(3) = {reach - width/2, 0, -plate, 0, 0, plate, width/2};

Point(101) = {plate, -rib/2, -plate};
Point(102) = {pin_x - 2*pin, -rib/2, -plate};
Point(103) = {plate, -rib/2, 10 - height};
Line(101) = {101, 102};
Line(102) = {102, 103};
Line(103) = {103, 101};
Curve Loop(101) = {101, 102, 103};
Plane Surface(101) = {101};
web[] = Extrude {0, rib, 0} { Surface{101}; };

Cylinder(11) = {pin_x, 0, -plate - 1, 0, 0, plate + 2, pin};
Cylinder(12) = {plate + 20, -rib, -plate - 21, 0, 2*rib, 0, 11};
y[] = {-22, 22, -22, 22};
z[] = {-26, -26, -74, -74};
For k In {0:3}
  Cylinder(20 + k) = {-1, y[k], z[k], plate + 2, 0, 0, bolt};
EndFor

BooleanUnion(30) = { Volume{1}; Delete; }{ Volume{2, 3, web[1]}; Delete; };
BooleanDifference(31) = { Volume{30}; Delete; }{ Volume{11, 12, 20:23}; Delete; };

bolts[] = {};
For k In {0:3}
  bolts[] += Surface In BoundingBox{-1, y[k] - bolt - 1, z[k] - bolt - 1, plate + 1, y[k] + bolt + 1, z[k] + bolt + 1};
EndFor
Physical Volume("steel", 1) = {31};
Physical Surface("bolt holes", 2) = {bolts[]};
Physical Surface("pin hole", 3) = Surface In BoundingBox{pin_x - pin - 1, -pin - 1, -plate - 1, pin_x + pin + 1, pin + 1, 1};

Mesh.MeshSizeMin = size;
Mesh.MeshSizeMax = size;

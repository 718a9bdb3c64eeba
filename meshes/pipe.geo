// A pipe of radius 0.5 and length 2 along the x axis, in curved hexahedra of order 2.
// Its cross-section is a square with four blocks round it.
across = 6;
outward = 3;
along = 16;
Mesh.ElementOrder = 2;

Point(1) = {0, 0, 0};
For i In {0:3}
  angle = (i + 0.5) * Pi / 2;
  Point(10 + i) = {0, 0.3 * Cos(angle), 0.3 * Sin(angle)};
  Point(20 + i) = {0, 0.5 * Cos(angle), 0.5 * Sin(angle)};
  Line(30 + i) = {10 + i, 20 + i};
EndFor
For i In {0:3}
  next = (i + 1) % 4;
  Line(10 + i) = {10 + i, 10 + next};
  Circle(20 + i) = {20 + i, 1, 20 + next};
  Curve Loop(1 + i) = {30 + i, 20 + i, -(30 + next), -(10 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor
Curve Loop(5) = {10:13};
Plane Surface(5) = {5};
Transfinite Curve{10:13, 20:23} = across + 1;
Transfinite Curve{30:33} = outward + 1;
Transfinite Surface{1:5};
Recombine Surface{1:5};

// Each block gives its far end, its volume and its four sides.
made[] = Extrude {2, 0, 0} { Surface{1:5}; Layers{along}; Recombine; };
Physical Surface("inlet", 1) = {1:5};
Physical Surface("outlet", 2) = {made[{0:24:6}]};
Physical Surface("wall", 3) = {made[{3:21:6}]};
Physical Volume("fluid", 4) = {made[{1:25:6}]};

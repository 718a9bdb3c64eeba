// A quarter of the ring 0.5 < r < 1.5, in curved triangles of order 3.
h = 0.06;
Mesh.ElementOrder = 3;

Point(1) = {0, 0, 0, h};
Point(2) = {0.5, 0, 0, h};
Point(3) = {1.5, 0, 0, h};
Point(4) = {0, 1.5, 0, h};
Point(5) = {0, 0.5, 0, h};
Line(1) = {2, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};

Physical Curve("inlet", 1) = {3};
Physical Curve("outlet", 2) = {1};
Physical Curve("walls", 3) = {2, 4};
Physical Surface("fluid", 4) = {1};

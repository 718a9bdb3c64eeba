// A quarter of the ring 0.1 < r < 1 round a well, in curved triangles.
h = 0.03;
Mesh.ElementOrder = 2;

Point(1) = {0, 0, 0, h};
Point(2) = {0.1, 0, 0, h};
Point(3) = {1, 0, 0, h};
Point(4) = {0, 1, 0, h};
Point(5) = {0, 0.1, 0, h};
Line(1) = {2, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1, 2, 3, 4};
Plane Surface(1) = {1};

Physical Curve("well") = {4};
Physical Curve("rim") = {2};
Physical Curve("symmetry") = {1, 3};
Physical Surface("rock") = {1};

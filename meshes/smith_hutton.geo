// The rectangle [-1, 1] x [0, 1], whose bottom is an inlet on the left and an outlet on the right.
n = 55;  // cells along a unit length

Point(1) = {-1, 0, 0};
Point(2) = {0, 0, 0};
Point(3) = {1, 0, 0};
Point(4) = {1, 1, 0};
Point(5) = {-1, 1, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Line(5) = {5, 1};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Transfinite Curve{1, 2, 3, 5} = n + 1;
Transfinite Curve{4} = 2 * n + 1;
Transfinite Surface{1} = {1, 3, 4, 5};
Recombine Surface{1};

Physical Curve("inlet") = {1};
Physical Curve("outlet") = {2};
Physical Curve("walls") = {3, 4, 5};
Physical Surface("fluid") = {1};

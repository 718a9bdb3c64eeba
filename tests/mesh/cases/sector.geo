// A sixth of a ring, whose straight sides are periodic under a rotation.
Mesh.ElementOrder = 2;
Mesh.MeshSizeMax = 0.3;
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {2, 0, 0};
Point(4) = {2 * Cos(Pi / 3), 2 * Sin(Pi / 3), 0};
Point(5) = {Cos(Pi / 3), Sin(Pi / 3), 0};
Line(1) = {2, 3};
Circle(2) = {3, 1, 4};
Line(3) = {5, 4};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1, 2, -3, 4};
Plane Surface(1) = {1};
Periodic Curve{3} = {1} Rotate {{0, 0, 1}, {0, 0, 0}, Pi / 3};

// A stretch of river with a round pier of radius 0.5, in curved triangles.
h = 0.1;

Point(1) = {-2, -1.5, 0, h};  Point(2) = {4, -1.5, 0, h};
Point(3) = {4, 1.5, 0, h};    Point(4) = {-2, 1.5, 0, h};
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {3, 4};  Line(4) = {4, 1};

Point(5) = {0, 0, 0, h};
Point(6) = {0.5, 0, 0, h / 2};  Point(7) = {-0.5, 0, 0, h / 2};
Circle(5) = {6, 5, 7};  Circle(6) = {7, 5, 6};

Curve Loop(1) = {1, 2, 3, 4};  Curve Loop(2) = {5, 6};
Plane Surface(1) = {1, 2};

Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("sides") = {1, 3};
Physical Curve("pier") = {5, 6};
Physical Surface("water") = {1};

Mesh.ElementOrder = 2;

// The channel (-3, 9) x (-3, 3) less the unit disc, in curved triangles. They are smallest where the flow grazes
// the circle, and small along the layers that leave it there.
h = 0.012;  // their size in those layers

Point(1) = {-3, -3, 0};
Point(2) = {9, -3, 0};
Point(3) = {9, 3, 0};
Point(4) = {-3, 3, 0};
Point(5) = {0, 0, 0};
Point(6) = {1, 0, 0};
Point(7) = {0, 1, 0};
Point(8) = {-1, 0, 0};
Point(9) = {0, -1, 0};
For k In {1:4}
  Line(k) = {k, k % 4 + 1};
  Circle(4 + k) = {5 + k, 5, k % 4 + 6};
EndFor
Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};

Field[1] = MathEval;
Field[1].F = Sprintf("%g * Min(1 + 40 * Max(Fabs(Fabs(y) - 1) - 0.05, 0) + 20 * Max(0 - x, 0), 0.15 + 8 * Sqrt(x^2 + (Fabs(y) - 1)^2))", h);
Background Field = 1;
Mesh.MeshSizeMax = 30 * h;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.ElementOrder = 2;

Physical Curve("inlet") = {4};
Physical Curve("outlet") = {2};
Physical Curve("sides") = {1, 3};
Physical Curve("circle") = {5:8};
Physical Surface("fluid") = {1};

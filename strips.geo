h = 0.25;
For k In {0:4}
  Point(1 + k) = {k / 4, 0, 0, h}; Point(11 + k) = {k / 4, 0.375, 0, h}; Line(21 + k) = {1 + k, 11 + k};
EndFor
For k In {0:3}
  Line(1 + k) = {1 + k, 2 + k}; Line(11 + k) = {11 + k, 12 + k};
  Curve Loop(1 + k) = {1 + k, 22 + k, -(11 + k), -(21 + k)}; Plane Surface(1 + k) = {1 + k};
EndFor
Extrude{0, 0, 0.375}{Surface{1:4};}
Physical Volume("all") = Volume{:};
Physical Surface("left") = Surface In BoundingBox{-1e-3, -1, -1, 1e-3, 2, 2};
Physical Surface("right") = Surface In BoundingBox{0.999, -1, -1, 1.001, 2, 2};

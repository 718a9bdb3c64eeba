// The unit square less [4/9, 5/9]^2, in squares.
n = 4;  // cells across the hole

cuts[] = {0, 4 / 9, 5 / 9, 1};
For j In {0:3}
  For i In {0:3}
    Point(1 + i + 4 * j) = {cuts[i], cuts[j], 0};
  EndFor
EndFor
For j In {0:3}
  For i In {0:2}
    Line(1 + i + 3 * j) = {1 + i + 4 * j, 2 + i + 4 * j};
    Line(21 + i + 3 * j) = {1 + j + 4 * i, 5 + j + 4 * i};
    Transfinite Curve{1 + i + 3 * j, 21 + i + 3 * j} = (i == 1 ? n : 4 * n) + 1;
  EndFor
EndFor
For j In {0:2}
  For i In {0:2}
    If (i != 1 || j != 1)
      Curve Loop(1 + i + 3 * j) = {1 + i + 3 * j, 24 + j + 3 * i, -(4 + i + 3 * j), -(21 + j + 3 * i)};
      Plane Surface(1 + i + 3 * j) = {1 + i + 3 * j};
    EndIf
  EndFor
EndFor
Transfinite Surface{:};
Recombine Surface{:};

Physical Curve("outside") = {1:3, 10:12, 21:23, 30:32};
Physical Curve("inside") = {5, 8, 25, 28};
Physical Surface("plate") = Surface{:};

$offlisting
* Solve m using NLP minimizing cost;
Variables x "first", y, cost;
Positive Variable y;
Binary Variables b;
Equations define, cap, unused;
define.. cost =E= sqr(x - 1) + POWER(y,3)/4 - 0.001
   *x**2;
cap.. x + y =L= 2.5*b;
unused.. x =G= 9;
x.lo = -2; x.up = 2; y.l = 1;
Model m / define, cap /;
m.limrow = 0;
Solve m using MINLP maximizing cost;

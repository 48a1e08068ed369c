function mpc = three_buses
% A phase shifter, a shunt, a rated line, and a generator that is out of service.
mpc.version = '2';
mpc.baseMVA = 100.0;
mpc.bus = [
  1 3  0  0 0  0 1 1 0 230 1 1.1 0.9;
  2 2 40 10 0  0 1 1 0 230 1 1.1 0.9;
  7 1 90 30 2 15 1 1 0 230 1 1.1 0.9; % the town
];
mpc.gen = [
  1 0 0 100 -100 1 100 1 200 0;
  7 0 0 100 -100 1 100 0 200 0;
  2 0 0 100 -100 1 100 1 200 0;
];
mpc.gencost = [
  2 0 0 3 0.001 10 5;
  2 0 0 3 0 1 1000;
  2 0 0 3 0.02 30 0;
];
mpc.branch = [
  1 2 0.01 0.1 0.02 0 0 0 0 0 1 -360 360;
  1 7 0.02 0.1 0.04 70 0 0 0 0 1 -30 30;
  2 7 0.001 0.2 0 0 0 0 0.95 3 1 -30 30;
];

"""Models in the style of well-known papers, with illustrative values.

Each comes with its new infections, written out separately so that R0 can be computed without
epilib's choice of them. Semicolons stand for line ends.
"""

import epilib


def build(text):
    return epilib.Model.from_text(text.replace(";", "\n"))


def _patches(n):
    """SIR in n patches, with standard incidence and migration between every pair."""
    lines, gains = ["mu = 0.01; g = 0.2; m = 0.02"], {}
    for i in range(n):
        move = {x: "".join(f" + m*({x}{j} - {x}{i})" for j in range(n) if j != i) for x in "SIR"}
        gains[f"I{i}"] = gain = f"b{i}*S{i}*I{i}/(S{i} + I{i} + R{i})"
        lines += [
            f"S{i}' = mu*({i + 1} - S{i}) - {gain}{move['S']}",
            f"I{i}' = {gain} - (g + mu)*I{i}{move['I']}",
            f"R{i}' = g*I{i} - mu*R{i}{move['R']}; b{i} = 0.{2 + i}5",
        ]
    return ";".join([*lines, f"infected: {', '.join(gains)}"]), gains


PUBLISHED = {
    "maternal-immunity": (
        """N = M + S + E + I + R; f = beta*S*I/N
        M' = b*(N - S) - (delta + b)*M; S' = delta*M - f; E' = f - (e + b)*E
        I' = e*E - (g + b)*I; R' = g*I - b*R; infected: E, I; disease-free: S = 1000000
        b = 0.00004; delta = 0.005; beta = 1.5; e = 0.125; g = 0.14""",
        {"E": "f"},
    ),
    "quarantine-isolation": (
        """f = beta*S*(I + eE*E + eQ*Q + eJ*J)/(S + E + Q + I + J + R)
        S' = Pi - f - mu*S; E' = f - (g1 + k1 + mu)*E; Q' = g1*E - (k2 + mu)*Q
        I' = k1*E - (g2 + d1 + s1 + mu)*I; J' = g2*I + k2*Q - (s2 + d2 + mu)*J
        R' = s1*I + s2*J - mu*R; infected: E, Q, I, J
        Pi = 136; beta = 0.4; eE = 0.1; eQ = 0.05; eJ = 0.36; mu = 0.000034; g1 = 0.1; k1 = 0.1
        k2 = 0.125; g2 = 0.5; d1 = 0.0079; d2 = 0.0068; s1 = 0.0337; s2 = 0.0386""",
        {"E": "f"},
    ),
    "ross-macdonald": (
        """x' = m*a*b*y*(1 - x) - r*x; y' = a*c*x*(1 - y) - mu*y; infected: x, y
        m = 10; a = 0.3; b = 0.5; c = 0.5; r = 0.01; mu = 0.1""",
        {"x": "m*a*b*y*(1 - x)", "y": "a*c*x*(1 - y)"},
    ),
    "dengue": (
        """N = S + E + I + R; f = b*S*Z/N; h = b*X*I/N
        S' = L - f - mu*S; E' = f - (s + mu)*E; I' = s*E - (g + mu + d)*I; R' = g*I - mu*R
        X' = A - h - m*X; Y' = h - (e + m)*Y; Z' = e*Y - m*Z; infected: E, I, Y, Z
        L = 40; b = 0.2; mu = 0.00004; s = 0.2; g = 0.14; d = 0.001; A = 2e5; m = 0.07; e = 0.1""",
        {"E": "f", "Y": "h"},
    ),
    "ebola-funerals": (
        """f = S*(bI*I + bH*H + bF*F)/N; dying = gd*(1 - th)*d*I; healing = gi*(1 - th)*(1 - d)*I
        S' = -f; E' = f - a*E; I' = a*E - gh*th*I - dying - healing
        H' = gh*th*I - (gdh*d + gih*(1 - d))*H; F' = dying + gdh*d*H - gf*F
        R' = healing + gih*(1 - d)*H + gf*F; infected: E, I, H, F; disease-free: S = N
        N = 200000; bI = 0.588; bH = 0.794; bF = 7.653; a = 1; gh = 1.4; th = 0.67; gi = 0.7
        d = 0.8; gd = 0.73; gdh = 1.5; gih = 1.4; gf = 3.5""",
        {"E": "f"},
    ),
    "hiv-stages": (
        """f = c*S*(b1*I1 + b2*I2 + b3*I3)/(S + I1 + I2 + I3)
        S' = mu*(S0 - S) - f; I1' = f - (mu + g1)*I1; I2' = g1*I1 - (mu + g2)*I2
        I3' = g2*I2 - (mu + g3)*I3; A' = g3*I3 - d*A; infected: I1, I2, I3
        c = 5; b1 = 0.5; b2 = 0.02; b3 = 0.1; mu = 0.02; S0 = 1e6; g1 = 13; g2 = 0.17; g3 = 0.33
        d = 0.5""",
        {"I1": "f"},
    ),
    "virus-and-killer-cells": (
        """x' = l - d*x - b*x*v; y' = b*x*v - a*y - p*y*z; v' = k*y - u*v - b*x*v
        z' = c*y*z - h*z; infected: y, v
        l = 1e5; d = 0.1; b = 2e-7; a = 0.5; p = 1; k = 100; u = 5; c = 0.00002; h = 0.1""",
        {"y": "b*x*v"},
    ),
    "tb-reinfection": (
        """l = b*I/(S + E + I + T)
        S' = L - l*S - mu*S; E' = l*(S + s*T) - p*l*E - (mu + k)*E
        I' = p*l*E + k*E - (mu + r + d)*I; T' = r*I - s*l*T - mu*T; infected: E, I
        L = 417; b = 8; mu = 0.0167; p = 0.4; k = 0.005; s = 0.9; r = 2; d = 0.1""",
        {"E": "l*(S + s*T)"},
    ),
    "tb-fast-slow-relapse": (
        """S' = L - b*S*I - mu*S; E' = (1 - p)*b*S*I - (v + mu)*E
        I' = p*b*S*I + v*E + w*R - (mu + c + d)*I; R' = c*I - (w + mu)*R; infected: E, I, R
        L = 4400; b = 0.00005; mu = 0.0222; p = 0.05; v = 0.00256; w = 0.005; c = 0.058
        d = 0.139""",
        {"E": "(1 - p)*b*S*I", "I": "p*b*S*I"},
    ),
    "vertical": (
        """born = b*(p*E + q*I); S' = b - l*I*S - born - b*S; E' = l*I*S + born - (e + b)*E
        I' = e*E - (g + b)*I; R' = g*I - b*R; infected: E, I
        b = 0.1; l = 2; p = 0.2; q = 0.3; e = 1; g = 0.5""",
        {"E": "l*I*S + born"},
    ),
    "covid-leaky-vaccine": (
        """l = b*(I + ea*A + ep*P)/(S + V + E + A + P + I + R)
        S' = L - l*S - (mu + v)*S + w*R + w*V; V' = v*S - (1 - e)*l*V - (mu + w)*V
        E' = l*(S + (1 - e)*V) - (s + mu)*E; A' = (1 - p)*s*E - (g + mu)*A
        P' = p*s*E - (k + mu)*P; I' = k*P - (h + g + mu)*I; H' = h*I - (g + mu + d)*H
        R' = g*(A + I + H) - (w + mu)*R; infected: E, A, P, I, H
        L = 1000; b = 0.9; ea = 0.5; ep = 0.8; mu = 0.000035; v = 0.002; w = 0.004; e = 0.7
        s = 0.3; p = 0.6; g = 0.14; k = 0.5; h = 0.02; d = 0.01""",
        {"E": "l*(S + (1 - e)*V)"},
    ),
    "cholera-growing-in-water": (
        """f = a*S*B/(K + B); S' = n*(H - S) - f; I' = f - r*I; B' = e*I + q*B*(1 - B/C) - m*B
        infected: I, B
        n = 0.0001; H = 10000; a = 1; K = 1e6; r = 0.2; e = 10; q = 0.1; C = 1e8; m = 0.43""",
        {"I": "f"},
    ),
    "cross-immunity": (
        """l1 = b1*(I1 + J1); l2 = b2*(I2 + J2); S' = mu - (l1 + l2 + mu)*S
        I1' = l1*S - (g + mu)*I1; R1' = g*I1 - s*l2*R1 - mu*R1; J2' = s*l2*R1 - (g + mu)*J2
        I2' = l2*S - (g + mu)*I2; R2' = g*I2 - s*l1*R2 - mu*R2; J1' = s*l1*R2 - (g + mu)*J1
        infected: I1, I2, J1, J2; mu = 0.02; b1 = 300; b2 = 250; g = 100; s = 0.6""",
        {"I1": "l1*S", "I2": "l2*S", "J1": "s*l1*R2", "J2": "s*l2*R1"},
    ),
    "two-hosts-one-vector": (
        """S1' = m*(1 - S1) - a1*S1*V; I1' = a1*S1*V - g1*I1
        S2' = m*(2 - S2) - a2*S2*V; I2' = a2*S2*V - g2*I2
        f = (c1*I1 + c2*I2)*M; M' = u*(5 - M) - f; V' = f - u*V; infected: I1, I2, V
        m = 0.01; a1 = 0.2; a2 = 0.1; g1 = 0.1; g2 = 0.2; u = 0.1; c1 = 0.1; c2 = 0.3""",
        {"I1": "a1*S1*V", "I2": "a2*S2*V", "V": "f"},
    ),
    "media-exponential": (
        """f = b*exp(-m*I)*S*I; S' = L - f - mu*S; E' = f - (c + mu)*E; I' = c*E - (g + mu)*I
        infected: E, I; L = 100; b = 1e-8; m = 0.001; mu = 0.00001; c = 0.2; g = 0.05""",
        {"E": "f"},
    ),
    "two-patches": _patches(2),
    "three-patches": _patches(3),
}

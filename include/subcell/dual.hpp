#pragma once

#include <cmath>

/// Forward differentiation. The functions are found by their arguments, so call them unqualified: `sin(u)`.
namespace subcell::forward {

/// A value and its derivative. Comparisons look at the value alone.
struct Dual {
  double value = 0;
  double slope = 0;

  Dual() = default;
  Dual(double v, double s = 0) : value(v), slope(s) {}

  friend Dual operator+(Dual a) { return a; }
  friend Dual operator-(Dual a) { return {-a.value, -a.slope}; }
  friend Dual operator+(Dual a, Dual b) { return {a.value + b.value, a.slope + b.slope}; }
  friend Dual operator-(Dual a, Dual b) { return {a.value - b.value, a.slope - b.slope}; }
  friend Dual operator*(Dual a, Dual b) { return {a.value * b.value, a.slope * b.value + a.value * b.slope}; }
  friend Dual operator*(double a, Dual b) { return {a * b.value, a * b.slope}; }
  friend Dual operator*(Dual a, double b) { return b * a; }
  friend Dual operator/(Dual a, double b) { return {a.value / b, a.slope / b}; }
  friend Dual operator/(Dual a, Dual b) {
    const double quotient = a.value / b.value;
    return {quotient, (a.slope - quotient * b.slope) / b.value};
  }
  Dual& operator+=(Dual b) { return *this = *this + b; }
  Dual& operator-=(Dual b) { return *this = *this - b; }
  Dual& operator*=(Dual b) { return *this = *this * b; }
  Dual& operator/=(Dual b) { return *this = *this / b; }

  friend bool operator==(Dual a, Dual b) { return a.value == b.value; }
  friend bool operator<(Dual a, Dual b) { return a.value < b.value; }
  friend bool operator>(Dual a, Dual b) { return a.value > b.value; }
  friend bool operator<=(Dual a, Dual b) { return a.value <= b.value; }
  friend bool operator>=(Dual a, Dual b) { return a.value >= b.value; }
};

inline Dual sin(Dual a) { return {std::sin(a.value), std::cos(a.value) * a.slope}; }
inline Dual cos(Dual a) { return {std::cos(a.value), -std::sin(a.value) * a.slope}; }
inline Dual tan(Dual a) { return sin(a) / cos(a); }
inline Dual atan(Dual a) { return {std::atan(a.value), a.slope / (1 + a.value * a.value)}; }
inline Dual exp(Dual a) { return std::exp(a.value) * Dual(1, a.slope); }
inline Dual log(Dual a) { return {std::log(a.value), a.slope / a.value}; }
inline Dual sqrt(Dual a) { return {std::sqrt(a.value), a.slope / (2 * std::sqrt(a.value))}; }
inline Dual tanh(Dual a) {
  const double t = std::tanh(a.value);
  return {t, (1 - t * t) * a.slope};
}
inline Dual pow(Dual a, double b) {
  return {std::pow(a.value, b), b == 0 ? 0 : b * std::pow(a.value, b - 1) * a.slope};
}
inline Dual abs(Dual a) { return a.value < 0 ? -a : a; }
inline Dual min(Dual a, Dual b) { return b < a ? b : a; }
inline Dual max(Dual a, Dual b) { return a < b ? b : a; }

}  // namespace subcell::forward

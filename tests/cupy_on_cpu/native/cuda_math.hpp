// CUDA's overloads of the math functions. With <cmath>, each kernel would take far longer to build.
#pragma once

#define UNARY(name)                                             \
  inline float name(float x) { return __builtin_##name##f(x); } \
  inline double name(double x) { return __builtin_##name(x); }
#define BINARY(name)                                                        \
  inline float name(float x, float y) { return __builtin_##name##f(x, y); } \
  inline double name(double x, double y) { return __builtin_##name(x, y); }
#define PREDICATE(name)                                     \
  inline bool name(float x) { return __builtin_##name(x); } \
  inline bool name(double x) { return __builtin_##name(x); }
#define EXTREMES(Integer)                                            \
  inline Integer min(Integer x, Integer y) { return x < y ? x : y; } \
  inline Integer max(Integer x, Integer y) { return x > y ? x : y; }

UNARY(ceil)
UNARY(erf)
UNARY(erfc)
UNARY(exp)
UNARY(expm1)
UNARY(fabs)
UNARY(floor)
UNARY(log)
UNARY(log1p)
UNARY(log2)
UNARY(rint)
UNARY(sqrt)
UNARY(trunc)
BINARY(copysign)
BINARY(fmax)
BINARY(fmin)
BINARY(fmod)
BINARY(nextafter)
BINARY(pow)
PREDICATE(isfinite)
PREDICATE(isinf)
PREDICATE(isnan)
PREDICATE(signbit)
EXTREMES(int)
EXTREMES(unsigned)
EXTREMES(long)
EXTREMES(long long)
EXTREMES(unsigned long long)

inline float min(float x, float y) { return fmin(x, y); }
inline double min(double x, double y) { return fmin(x, y); }
inline float max(float x, float y) { return fmax(x, y); }
inline double max(double x, double y) { return fmax(x, y); }
inline float fabsf(float x) { return fabs(x); }
inline float powf(float x, float y) { return pow(x, y); }

template <class T>
T abs(T x) {
  return x > 0 ? x : 0 - x;
}

#undef UNARY
#undef BINARY
#undef PREDICATE
#undef EXTREMES

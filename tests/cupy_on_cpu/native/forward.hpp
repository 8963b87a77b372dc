// Calling a Python function in place of a Cython one, whose result tells of an exception.
#pragma once

#include <stddef.h>
#include <stdint.h>

#include <type_traits>

// These are in Python's stable interface, so its headers need not be installed.
struct PyObject;
extern "C" PyObject* PyObject_CallFunction(PyObject* function, const char* format, ...);
extern "C" long long PyLong_AsLongLong(PyObject* number);
extern "C" void Py_DecRef(PyObject* object);

template <class T>
constexpr bool kIsObject = std::is_same_v<T, PyObject*>;

template <class T>
using Passed = std::conditional_t<kIsObject<T>, PyObject*, long long>;

template <class Result, class... Arguments>
Result CallPython(PyObject* function, Arguments... arguments) {
  const char format[] = {'(', (kIsObject<Arguments> ? 'O' : 'L')..., ')', '\0'};
  PyObject* result = PyObject_CallFunction(function, format, Passed<Arguments>(arguments)...);
  if constexpr (kIsObject<Result>) {
    return result;
  } else {
    constexpr int kError = std::is_same_v<Result, int> ? -1 : 0;
    const long long number = result ? PyLong_AsLongLong(result) : kError;
    Py_DecRef(result);
    return static_cast<Result>(number);
  }
}

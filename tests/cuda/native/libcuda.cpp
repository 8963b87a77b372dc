// Stands in for CUDA's driver. The bindings ask it for each function, and it asks Python.
extern "C" {

void* (*find_in_python)(const char* name);

int cuGetProcAddress_v2(const char* name, void** function, int, unsigned long long, int* status) {
  *function = find_in_python(name);
  if (status) *status = *function ? 0 : 1;
  return 0;
}
}

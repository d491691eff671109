// Turns a kernel's arguments into words. A small solve does that for hundreds of launches, and in
// Python it would cost more than its steps.
#pragma once
#include <nanobind/nanobind.h>

namespace pdcs_host {

namespace nb = nanobind;

// Many times faster than NumPy's ctypes.data. It refuses an array that is not contiguous.
inline uintptr_t buffer_address(nb::handle array) {
    Py_buffer view;
    if (PyObject_GetBuffer(array.ptr(), &view, PyBUF_SIMPLE) != 0) throw nb::python_error();
    const auto address = reinterpret_cast<uintptr_t>(view.buf);
    PyBuffer_Release(&view);
    return address;
}

// Writes `values` into `words`, from `at` on. `fields` has each name's Field, and a tuple among the
// values is a Packed; see device/arguments.py. None, or no value, leaves zeros.
inline void fill_words(nb::list words, size_t at, nb::dict fields, nb::dict values,
                       nb::callable address_of) {
    static const nb::handle DTYPE = PyUnicode_InternFromString("dtype");
    for (const auto [name, value] : values) {
        const auto field = nb::borrow<nb::tuple>(fields[name]);
        if (value.is_none()) continue;
        size_t place = at + nb::cast<size_t>(field[0]);
        const nb::handle dtype = field[1], inner = field[2];

        if (!dtype.is_none()) {
            const nb::object found = value.attr(DTYPE);
            if (!found.is(dtype) && found.not_equal(dtype))
                throw nb::type_error(nb::str("{} needs {}").format(name, dtype).c_str());
            words[place] = address_of(value);
        } else if (inner.is_none()) {
            words[place] = nb::int_(value);
        } else if (nb::isinstance<nb::tuple>(value)) {
            for (const nb::handle word : nb::borrow<nb::list>(value[0])) words[place++] = word;
        } else {
            fill_words(words, place, nb::borrow<nb::dict>(inner), nb::cast<nb::dict>(value),
                       address_of);
        }
    }
}

}  // namespace pdcs_host

package main

import (
	"fmt"
	"go/constant"
	"go/format"
	"go/token"
	"go/types"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// A recorder restates a module's API as the declarations of one package: Name in a/b becomes A_b_Name.
// A type that users reach but cannot name becomes a_b_Name.
type recorder struct {
	module       string
	packages     map[string]*types.Package // of the module, by path
	imports      map[string]string         // by path
	declarations map[string]string         // by name
}

func record(dir string) (string, error) {
	loaded, err := load(dir, "./...")
	if err != nil {
		return "", err
	}
	r := recorder{packages: map[string]*types.Package{}, imports: map[string]string{}, declarations: map[string]string{}}
	for _, p := range loaded {
		r.module = p.Module.Path
		r.packages[p.PkgPath] = p.Types
	}
	for _, p := range loaded {
		for _, name := range p.Types.Scope().Names() {
			if object := p.Types.Scope().Lookup(name); isPublic(object) {
				r.declare(object)
			}
		}
	}
	var text strings.Builder
	fmt.Fprintf(&text, "// The exported API of %s, as .ci/api recorded it.\npackage api\n\n", r.module)
	for _, path := range slices.Sorted(maps.Keys(r.imports)) {
		fmt.Fprintf(&text, "import %s %q\n", r.imports[path], path)
	}
	for _, name := range slices.Sorted(maps.Keys(r.declarations)) {
		text.WriteString(r.declarations[name])
	}
	source, err := format.Source([]byte(text.String()))
	return string(source), err
}

func isPublic(object types.Object) bool {
	p := object.Pkg()
	return object.Exported() && p.Name() != "main" && !slices.Contains(strings.Split(p.Path(), "/"), "internal")
}

var (
	punctuation = regexp.MustCompile(`\W`)
	qualified   = regexp.MustCompile(`«(.*?)»\.([\pL\pN_]+)`)
)

// declare adds an object of the module, with the types that it mentions, and returns its name in the record.
func (r *recorder) declare(object types.Object) string {
	folder := strings.TrimPrefix(object.Pkg().Path(), r.module+"/")
	name := punctuation.ReplaceAllString(folder, "_") + "_" + object.Name()
	if isPublic(object) {
		name = strings.ToUpper(name[:1]) + name[1:]
	}
	if _, seen := r.declarations[name]; seen {
		return name
	}
	r.declarations[name] = "" // a type may mention itself
	var text string
	switch object := object.(type) {
	case *types.Const:
		text = "const " + name + r.constant(object)
	case *types.Var:
		text = "var " + name + " " + r.spell(object.Type())
	case *types.Func:
		text = "func " + name + r.signature(object) + " {}" // a generic function needs a body
	case *types.TypeName:
		text = r.typeDeclaration(name, object.Type())
	}
	r.declarations[name] = text + "\n"
	return name
}

func (r *recorder) spell(t types.Type) string {
	text := types.TypeString(t, func(p *types.Package) string {
		if r.packages[p.Path()] != nil {
			return "«" + p.Path() + "»"
		}
		r.imports[p.Path()] = punctuation.ReplaceAllString(p.Path(), "_")
		return r.imports[p.Path()]
	})
	return qualified.ReplaceAllStringFunc(text, func(name string) string {
		parts := qualified.FindStringSubmatch(name)
		return r.declare(r.packages[parts[1]].Scope().Lookup(parts[2]))
	})
}

func (r *recorder) signature(f types.Object) string {
	return strings.TrimPrefix(r.spell(f.Type()), "func")
}

func (r *recorder) constant(c *types.Const) string {
	value := c.Val().ExactString()
	if c.Val().Kind() == constant.Float {
		value = "1.0 * " + value // it is written as a fraction
	}
	if basic, ok := c.Type().(*types.Basic); ok && basic.Info()&types.IsUntyped != 0 {
		return " = " + value
	}
	return " " + r.spell(c.Type()) + " = " + value
}

func (r *recorder) typeDeclaration(name string, t types.Type) string {
	if alias, ok := t.(*types.Alias); ok {
		parameters, _ := r.typeParameters(alias.TypeParams())
		return "type " + name + parameters + " = " + r.spell(types.Unalias(alias))
	}
	parameters, arguments := r.typeParameters(t.(*types.Named).TypeParams())
	text := "type " + name + parameters + " "
	if s, ok := t.Underlying().(*types.Struct); ok {
		text += r.structure(name, s)
	} else {
		text += r.spell(t.Underlying())
	}
	byValue := types.NewMethodSet(t)
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		m, receiver := method.Obj(), name+arguments
		if !m.Exported() {
			continue
		}
		if byValue.Lookup(nil, m.Name()) == nil {
			receiver = "*" + receiver
		}
		text += fmt.Sprintf("\nfunc (%s) %s%s", receiver, m.Name(), r.signature(m))
	}
	return text
}

// typeParameters returns "[K comparable, V any]" and "[K, V]", or nothing.
func (r *recorder) typeParameters(list *types.TypeParamList) (parameters, arguments string) {
	if list.Len() == 0 {
		return "", ""
	}
	for p := range list.TypeParams() {
		parameters += p.Obj().Name() + " " + r.spell(p.Constraint()) + ","
		arguments += p.Obj().Name() + ","
	}
	return "[" + parameters + "]", "[" + arguments + "]"
}

// structure keeps what users see of a struct: its exported fields, those that it promotes, and whether it is comparable.
func (r *recorder) structure(name string, s *types.Struct) string {
	var own, promoted string
	for _, field := range fieldNames(s, map[*types.Struct]bool{}) {
		object, path, _ := types.LookupFieldOrMethod(s, true, nil, field)
		if _, ok := object.(*types.Var); ok && len(path) == 1 {
			own += field + " " + r.spell(object.Type()) + "\n"
		} else if ok {
			promoted += field + " " + r.spell(object.Type()) + "\n"
		}
	}
	if !types.Comparable(s) {
		own += "_ func()\n"
	}
	if promoted == "" {
		return "struct {\n" + own + "}"
	}
	return fmt.Sprintf("struct {\n%sin%s\n}\ntype in%[2]s struct {\n%s}", own, name, promoted)
}

// fieldNames returns the exported names of the fields of s and of the structs that it embeds, sorted.
func fieldNames(s *types.Struct, seen map[*types.Struct]bool) (names []string) {
	seen[s] = true
	for field := range s.Fields() {
		if token.IsExported(field.Name()) {
			names = append(names, field.Name())
		}
		t := field.Type().Underlying()
		if pointer, ok := t.(*types.Pointer); ok {
			t = pointer.Elem().Underlying()
		}
		if inner, ok := t.(*types.Struct); ok && field.Embedded() && !seen[inner] {
			names = append(names, fieldNames(inner, seen)...)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

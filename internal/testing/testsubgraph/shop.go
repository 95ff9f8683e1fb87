package testsubgraph

import (
	"errors"
	"fmt"
	"strconv"
)

// ShopSubgraphs has the SDL of four subgraphs, by name, which together are ShopSchema.
func ShopSubgraphs() map[string]string {
	return map[string]string{
		"people": Link + `
			type Query { user(id: ID!): User  users(first: Int = 3): [User!]!  featured: Shelf @shareable }
			type Shelf { title: String! }
			type User @key(fields: "id") { id: ID!  name: String! @shareable  role: Role  nickname: String  motto: String  root: Query }
			enum Role { GUEST STAFF }`,
		"catalog": Link + `
			type Query { products(first: Int = 4): [Product]!  search: [Found!]!  featured: Shelf @shareable }
			type Shelf { products: [Product!] }
			union Found = Book | Film | User
			interface Product @key(fields: "id") { id: ID!  title: String!  maker: User  price(currency: String = "EUR"): Int }
			type Book implements Product @key(fields: "id") @key(fields: "sku") { id: ID!  sku: String!  title: String!  maker: User  price(currency: String = "EUR"): Int  size: Size  sequel: Book  code: String! @shareable }
			type Film implements Product @key(fields: "id") { id: ID!  title: String!  maker: User!  price(currency: String = "EUR"): Int  rating: Int!  code: String }
			type Size @shareable { weight: Int  pages: Int @inaccessible }
			type User @key(fields: "id", resolvable: false) { id: ID! }`,
		"reviews": Link + `
			type Query { reviews: [Review!] }
			type Review { stars: Int!  author: User @provides(fields: "name")  product: Product  flaky: String }
			type Product @key(fields: "id") @interfaceObject { id: ID!  reviews: [Review!]!  title: String! @external  headline: String @requires(fields: "title") }
			type User @key(fields: "id") { id: ID!  name: String! @external  reviews: [Review!]!  motto: String @override(from: "people") }`,
		"stock": Link + `
			type Query { cheapest: Book }
			type Book @key(fields: "sku") {
				sku: String!  code: String @shareable  stock: Int  size: Size @external  price(currency: String = "EUR"): Int @external
				shipping: String @requires(fields: "size { weight pages } price(currency: \"USD\")")  tax: String @requires(fields: "price")
			}
			type Size @shareable { weight: Int  pages: Int }`,
	}
}

// ShopSchema is the same as one server has it.
const ShopSchema = `
	type Query { user(id: ID!): User  users(first: Int = 3): [User!]!  featured: Shelf  products(first: Int = 4): [Product]!  search: [Found!]!  reviews: [Review!]  cheapest: Book }
	type Shelf { title: String!  products: [Product!] }
	type User { id: ID!  name: String!  role: Role  nickname: String  motto: String  root: Query  reviews: [Review!]! }
	enum Role { GUEST STAFF }
	union Found = Book | Film | User
	interface Product { id: ID!  title: String!  maker: User  price(currency: String = "EUR"): Int  reviews: [Review!]!  headline: String }
	type Book implements Product {
		id: ID!  sku: String!  title: String!  maker: User  price(currency: String = "EUR"): Int  size: Size  sequel: Book  code: String  reviews: [Review!]!  headline: String
		stock: Int  shipping: String  tax: String
	}
	type Film implements Product { id: ID!  title: String!  maker: User!  price(currency: String = "EUR"): Int  rating: Int!  code: String  reviews: [Review!]!  headline: String }
	type Size { weight: Int }
	type Review { stars: Int!  author: User  product: Product  flaky: String }`

// Shop returns so many users, and twice as many products. A few of their fields fail.
func Shop(size int) World {
	root := Object{"__typename": "Query"}
	var users, products, reviews []any
	w := World{Root: root}
	for i := range size {
		user := Object{"__typename": "User", "id": fmt.Sprint("u", i), "name": fmt.Sprint("User ", i), "role": []any{"GUEST", "STAFF", nil}[i%3], "motto": "m", "root": root, "reviews": []any{}}
		if user["nickname"] = fmt.Sprint("\"é\n", i); i == 1 {
			user["nickname"] = errors.New("no nickname")
		}
		users, w.Entities = append(users, user), append(w.Entities, user)
	}
	for i := range 2 * size {
		product := newProduct(i, users[i%size])
		for j := range i % 3 {
			author := users[(i+j)%size].(Object)
			review := Object{"__typename": "Review", "stars": 1 + (i+j)%5, "author": author, "product": product, "flaky": []any{"fine", errors.New("flaky")}[j]}
			reviews, author["reviews"], product["reviews"] = append(reviews, review), append(author["reviews"].([]any), review), append(product["reviews"].([]any), review)
		}
		if i >= 2 {
			product["sequel"] = products[i-2]
		}
		products, w.Entities = append(products, product), append(w.Entities, product)
	}
	first := func(list []any) Resolver {
		return func(_ Object, arguments map[string]any) any {
			count, _ := strconv.Atoi(fmt.Sprint(arguments["first"])) // none for null
			return list[:min(count, len(list))]
		}
	}
	root["users"], root["products"], root["reviews"], root["cheapest"] = first(users), first(products), reviews, products[0]
	root["search"], root["featured"] = []any{products[1], users[1], products[2]}, Object{"__typename": "Shelf", "title": "New", "products": products[:2]}
	root["user"] = func(_ Object, arguments map[string]any) any {
		for _, user := range users {
			if user.(Object)["id"] == arguments["id"] {
				return user
			}
		}
		return nil
	}
	return w
}

// newProduct returns books and films in turn.
func newProduct(i int, maker any) Object {
	// price is a number in a representation.
	price := func(source Object, currency string) any {
		if resolver, ok := source["price"].(Resolver); ok {
			return resolver(source, map[string]any{"currency": currency})
		}
		return source["price"]
	}
	product := Object{
		"__typename": []string{"Book", "Film"}[i%2], "__interface": "Product", "id": fmt.Sprint("p", i), "sku": fmt.Sprint("s", i), "title": fmt.Sprint("Title ", i), "code": "c",
		"maker": maker, "size": Object{"__typename": "Size", "weight": i, "pages": 10 * i}, "stock": i, "rating": i, "reviews": []any{},
		"price": func(_ Object, arguments map[string]any) any {
			return i + map[any]int{"EUR": 100, "USD": 200}[arguments["currency"]]
		},
		"headline": func(source Object, _ map[string]any) any { return fmt.Sprint(source["title"], "!") },
		"tax":      func(source Object, _ map[string]any) any { return fmt.Sprint("on ", price(source, "EUR")) },
		"shipping": func(source Object, _ map[string]any) any {
			size, _ := source["size"].(Object)
			return fmt.Sprint(size["weight"], size["pages"], price(source, "USD"))
		},
	}
	if i == 3 {
		product["rating"] = errors.New("not rated")
	}
	return product
}

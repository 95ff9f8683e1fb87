import { render } from "preact";
import { identify, session } from "./api/session";
import { Frame } from "./frame";
import { SignIn } from "./pages/signin";
import { install } from "./update";

function App() {
  const who = session.use();
  return typeof who === "string" ? <SignIn message={who} /> : <Frame />;
}

identify();
render(<App />, document.body.appendChild(document.createElement("div")));
install();

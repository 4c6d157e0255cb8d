// Stands in for an ad network's script.
document.getElementById("slot").textContent = "Walking boots, resoled while you wait.";
